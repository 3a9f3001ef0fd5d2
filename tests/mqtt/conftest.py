from tests.support.adapters import hosts

__all__ = ["hosts"]
