"""The configuration file."""

from pathlib import Path

from pydantic import Field, ValidationError, field_validator

from windspread.config.daemon import DaemonSettings
from windspread.config.errors import explain
from windspread.config.feeds import FeedSettings
from windspread.config.yaml_text import MAX_BYTES, parse_yaml
from windspread.domain.fleet import Fleet
from windspread.domain.settings import FleetSettings, Name
from windspread.errors import InputError
from windspread.mqtt.connection import MqttSettings
from windspread.readers.options import ReadOptions


class FleetConfig(FeedSettings, FleetSettings):
    read: ReadOptions = ReadOptions()


class Config(DaemonSettings):
    mqtt: MqttSettings = MqttSettings()
    fleets: dict[Name, FleetConfig] = Field(min_length=1)

    @field_validator("fleets")
    @classmethod
    def _inboxes_are_apart(cls, fleets: dict[str, FleetConfig]) -> dict[str, FleetConfig]:
        folders = [keys.inbox.path.resolve() for keys in fleets.values() if keys.inbox]
        if len(set(folders)) < len(folders):
            raise ValueError("two fleets have the same inbox, and would take each other's files; give each its own")
        return fleets

    def fleet(self, name: str | None = None) -> Fleet:
        """The fleet of that name, or else the only one."""
        names = ", ".join(self.fleets)
        if name is None and len(self.fleets) > 1:
            raise InputError(f"the configuration has several fleets; choose one of {names} with --fleet")
        if name is not None and name not in self.fleets:
            raise InputError(f"the configuration has no fleet {name!r}; choose one of {names}")
        name = name or next(iter(self.fleets))
        return Fleet.from_settings(name, self.fleets[name])

    def all_fleets(self) -> dict[str, Fleet]:
        return {name: self.fleet(name) for name in self.fleets}


def load_config(path: Path | str) -> Config:
    """Paths in the file are taken from its own folder, and come back absolute. Raises `InputError`."""
    folder = Path(path).absolute().parent
    data = _read(Path(path))
    try:
        document = parse_yaml(data)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    try:
        config = Config.model_validate(document.content, context={"folder": folder})
    except ValidationError as error:
        raise InputError("\n".join(f"{path}, {fault}" for fault in explain(error, Config, document))) from None
    return config.model_copy(update={"state_dir": folder / config.state_dir})


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the configuration {path} ({error.strerror}); check the path, or run windspread init"
        ) from None
