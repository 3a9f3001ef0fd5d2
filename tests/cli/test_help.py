import pytest
from typer.testing import CliRunner

from windspread.cli.main import COMMANDS, build_app


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_explains_itself(name):
    shown = CliRunner().invoke(build_app([name]), [name, "--help"])
    assert (shown.exit_code, "Usage" in shown.output) == (0, True)
