"""What one process is to serve: the configuration, as narrowed by the command line."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from windspread.config.file import Config, load_config
from windspread.domain.fleet import Fleet

log = logging.getLogger(__name__)
_NEED_A_RESTART = ("mqtt", "http", "state_dir")


@dataclass(frozen=True)
class Plan:
    path: Path
    config: Config
    chosen: tuple[str, ...] = ()  # fleets; none means all
    standby: bool = False

    @cached_property
    def fleets(self) -> dict[str, Fleet]:
        return {name: self.config.fleet(name) for name in self.chosen or self.config.fleets}

    @property
    def is_partial(self) -> bool:
        return len(self.fleets) < len(self.config.fleets)

    @property
    def client_id(self) -> str:
        """A standby's differs from the first's, even when both read the same file."""
        base = self.base_client_id
        return f"{base}-standby" if self.standby and "standby" not in base else base

    @property
    def base_client_id(self) -> str:
        mqtt = self.config.mqtt
        # Processes that share a configuration would otherwise throw each other off the broker.
        shared_id = mqtt.client_id and self.is_partial
        return "-".join([mqtt.client_id_for(self.fleets), *(sorted(self.fleets) if shared_id else ())])

    def reloaded(self) -> "Plan":
        """From the file as it is now. Raises `InputError` if that is wrong."""
        config, kept = load_config(self.path), {key: getattr(self.config, key) for key in _NEED_A_RESTART}
        for key, value in kept.items():
            if getattr(config, key) != value:
                log.warning("%s has changed, which takes effect only after a restart", key)
        plan = replace(self, config=config.model_copy(update=kept))
        if plan.client_id != self.client_id:
            log.warning("with these fleets the next start begins a new broker session; set mqtt.client_id to keep one")
        return plan
