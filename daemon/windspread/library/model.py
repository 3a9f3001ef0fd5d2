"""Fitting, saving and asking a model."""

import io
import time
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from windspread.domain.fleet import Fleet, implied_settings
from windspread.domain.following import following_update
from windspread.domain.history import FleetHistory
from windspread.domain.issuing import updates_from
from windspread.domain.records import Update
from windspread.domain.settings import FleetSettings, ProductSettings
from windspread.domain.times import format_duration, format_time, to_datetime
from windspread.errors import InputError
from windspread.library.history import History, chosen_product
from windspread.library.mixture import Mixture
from windspread.library.outlook import Outlook
from windspread.library.times import Time, seconds
from windspread.library.updates import update_from_frame
from windspread.models import base, fitting, leads
from windspread.models.joint.predictor import JointPredictor
from windspread.models.packing import pack, unpack
from windspread.outlook.chain import outlook, prediction_for

_FLEET = "fleet"
_SETTINGS_FILE = "settings.json"
_SETTINGS = (*ProductSettings.model_fields, "regions")


class Model:
    """One product's fitted model, with the settings that shape its answers. Get one from `fit` or `load_model`."""

    def __init__(self, model: base.FittedModel, settings: FleetSettings) -> None:
        self._model, self._settings, self._fleet = model, settings, Fleet.from_settings(_FLEET, settings)
        info = model.info
        self.id, self.kind, self.product, self.sites = info.id, info.kind, info.product, info.sites
        self._follows = self._fleet.products[self.product].follows
        self.data_until = to_datetime(info.data_until)
        """The end of the newest interval that it learned from."""
        self.report: Mapping[str, Any] = asdict(info.report)
        """How the fit went: `days`, `components`, `converged`, `cleaned`, `inputs`, and scores on held-out days."""

    def __repr__(self) -> str:
        return f"<Model {self.id}: {self.kind}, {self.product}, {len(self.sites)} sites, data until {self.data_until}>"

    def outlook(
        self,
        forecast: pd.DataFrame | None = None,
        *,
        issued: Time,
        history: History | None = None,
        capacity_mw: Mapping[str, ArrayLike] | None = None,
        inputs: Mapping[str, pd.DataFrame] | None = None,
    ) -> Outlook:
        """Answer a forecast in MW, with a row for each step and a column for each site, or for a region or `total`.

        `history` brings recent errors and earlier updates, of which only those known when `issued` count. Without it
        the bands of `refined` are wider. `capacity_mw` is for sites whose capacity is not what it was at the fit.
        `inputs` has a table like the forecast for each name. A product that follows others takes all from `history`.
        """
        moment, known, fleet = seconds(issued, "issued"), self._aligned(history), self._fleet
        if not self._follows:
            update = update_from_frame(forecast, moment, capacity_mw or {}, inputs or {}, fleet, self.product)
            return self._answer(update, known)
        followed = " and ".join(self._follows)
        if forecast is not None or capacity_mw or inputs:
            raise InputError(f"{self.product} takes its forecast from {followed}; give only issued and history")
        if (reissued := following_update(known, fleet, self.product, moment)) is None:
            raise InputError(f"no forecast of {followed} stands for {format_time(moment)}; give a history that has one")
        return self._answer(reissued, known)

    def replay(self, history: History, since: Time | None = None) -> Iterator[Outlook]:
        """Answer each update of a history that was issued from `since` on: by default, those after `data_until`."""
        first = self._model.info.data_until if since is None else seconds(since, "since")
        known = self._aligned(history)
        for product in self._follows or (self.product,):
            chosen_product(product, history.products)
        return (self._answer(update, known) for update in updates_from(known, self._fleet, self.product, first))

    def mixture(self) -> Mixture:
        """A `joint` model's mixture, per unit, over `actual/<site>` and `<product>/<site>`."""
        predictor = self._model.predictor
        if not isinstance(predictor, JointPredictor):
            raise InputError(f"a {self.kind} model is not one mixture; fit with model='joint'")
        blocks = ("actual", self.product, *predictor.others)
        return Mixture(predictor.mixture, [f"{block}/{site}" for block in blocks for site in self.sites])

    def save(self, path: str | PathLike[str]) -> None:
        """Write a zip of arrays and JSON. Nothing is pickled."""
        packed = io.BytesIO(pack(self._model))
        with zipfile.ZipFile(packed, "a") as archive:
            archive.writestr(zipfile.ZipInfo(_SETTINGS_FILE), self._settings.model_dump_json(exclude_unset=True))
        Path(path).write_bytes(packed.getvalue())

    def _aligned(self, history: History | None) -> FleetHistory:
        if history is None:
            return FleetHistory.empty(self.sites, self._fleet.step)
        known = _records(history)
        if (known.step, known.grid_offset) != (self._fleet.step, self._fleet.grid_offset):
            step = format_duration(self._fleet.step)
            raise InputError(f"the history is not on the model's grid of {step} steps; read it with step={step!r}")
        if not set(known.sites) & set(self.sites):
            raise InputError(f"the history has none of the model's sites, such as {self.sites[0]!r}; give that fleet's")
        return known.for_sites(self._fleet.capacities)

    def _answer(self, update: Update, history: FleetHistory) -> Outlook:
        arguments = self._model, self._fleet, update, history
        return Outlook(outlook(*arguments), self._fleet, lambda: prediction_for(*arguments))


def fit(history: History, product: str | None = None, *, jobs: int = 1, **settings: Any) -> Model:
    """Fit one product as the daemon does, on the window that ends with the history.

    `settings` are a fleet's keys in the configuration: `model`, `window`, `regions`, `scenarios`, `reserve`, `ramps`,
    `components` and so on. `jobs` processes share the sites, with the same result. With `follows` and `horizon`,
    the product is a new one, by default `live`, that issues those again at every step. Raises `TooLittleHistoryError`.
    """
    if own := {key: settings.pop(key) for key in ("follows", "horizon") if key in settings}:
        name = product or "live"
        if name in _records(history).forecasts:
            raise InputError(f"the history has a product {name!r}; give one that follows others a new name")
        keys = _fleet_settings(history, settings, {name: own})
    else:
        keys, name = _fleet_settings(history, settings), chosen_product(product, history.products)
    fleet = Fleet.from_settings(_FLEET, keys)
    return Model(fitting.fit(_records(history), fleet, name, fitted=int(time.time()), jobs=jobs), keys)


def fit_leads(history: History, site: str, products: Sequence[str] | None = None) -> Mixture:
    """One site's output and its forecasts at several lead times in one mixture, per unit.

    The variables are `actual` and the products: all of them, unless some are named.
    """
    fleet = Fleet.from_settings(_FLEET, _fleet_settings(history, {}))
    fitted = leads.fit_leads(_records(history), fleet, site, products)
    return Mixture(fitted.joint, ["actual", *fitted.products])


def load_model(path: str | PathLike[str]) -> Model:
    """Read what `Model.save` wrote. A damaged file raises `InputError`."""
    data = Path(path).read_bytes()
    model = unpack(data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return Model(model, FleetSettings.model_validate_json(archive.read(_SETTINGS_FILE)))
    except (KeyError, ValueError, RuntimeError, zipfile.BadZipFile):
        raise InputError(f"the settings in {path} are missing or damaged; fit and save the model again") from None


def _records(history: History) -> FleetHistory:
    if not isinstance(history, History):
        raise InputError(f"a {type(history).__name__} is not a History; pass it through read_history first")
    return history._records


def _fleet_settings(
    history: History, settings: Mapping[str, Any], added: Mapping[str, Any] | None = None
) -> FleetSettings:
    """`added` holds the keys of products that the history lacks."""
    if unknown := [key for key in settings if key not in _SETTINGS]:
        raise InputError(f"{unknown[0]} is not a setting; choose among {', '.join(_SETTINGS)}")
    keys = implied_settings(_records(history))
    keys["products"] |= added or {}
    try:
        return FleetSettings.model_validate({**keys, **settings})
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "settings"
        raise InputError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None
