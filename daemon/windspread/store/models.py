"""A fleet's saved models, and how each product's last fit went."""

from dataclasses import astuple, dataclass

from windspread.errors import InputError
from windspread.models.base import FittedModel, ModelInfo
from windspread.models.packing import unpack
from windspread.store.database import Database

KEPT_MODELS = 14


@dataclass(frozen=True)
class Saved:
    serial: int
    id: str
    kind: str
    fitted: int
    data_until: int
    held: bool  # put in service by a rollback, which suspends refits


@dataclass(frozen=True)
class Attempt:
    """What a fit started from, and how it ended."""

    began: int
    clock: int  # the data's
    imports: int
    recipe: str
    outcome: str
    message: str


@dataclass(frozen=True)
class InService:
    model: FittedModel | None
    held: bool = False
    damaged: tuple[str, ...] = ()  # ids of the models that had to be passed over


class ModelStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def saved(self, product: str) -> list[Saved]:
        """The product's saved models, newest first."""
        query = "SELECT serial, id, kind, fitted, data_until, held FROM models WHERE product = ? ORDER BY serial DESC"
        return [Saved(*row) for row in self._database.rows(query, product)]

    def by_preference(self, product: str) -> list[Saved]:
        return sorted(self.saved(product), key=lambda saved: not saved.held)

    def load(self, saved: Saved) -> FittedModel:
        return unpack(self._database.value("SELECT data FROM models WHERE serial = ?", saved.serial) or b"")

    def in_service(self, product: str) -> InService:
        """The model that is held, or else the newest that can be read."""
        damaged: tuple[str, ...] = ()
        for saved in self.by_preference(product):
            try:
                return InService(self.load(saved), bool(saved.held), damaged)
            except InputError:
                damaged += (saved.id,)
        return InService(None, damaged=damaged)

    def save(self, info: ModelInfo, packed: bytes) -> None:
        """Put a model in service. The oldest make room for it."""
        with self._database.writing():
            self.hold(info.product, None)
            values = info.product, info.id, info.kind, info.fitted, info.data_until, packed
            self._database.rows("INSERT INTO models VALUES (NULL, ?, ?, ?, ?, ?, 0, ?)", *values)
            surplus = [(saved.serial,) for saved in self.saved(info.product)[KEPT_MODELS:]]
            self._database.each("DELETE FROM models WHERE serial = ?", surplus)

    def hold(self, product: str, saved: Saved | None) -> None:
        """Keep this model in service, or with None go back to the newest."""
        with self._database.writing():
            statement = "UPDATE models SET held = serial IS ?2 WHERE product = ?1 AND (held OR serial IS ?2)"
            self._database.rows(statement, product, saved and saved.serial)

    def last_attempt(self, product: str) -> Attempt | None:
        query = "SELECT began, clock, imports, recipe, outcome, message FROM attempts WHERE product = ?"
        return next((Attempt(*row) for row in self._database.rows(query, product)), None)

    def note_attempt(self, product: str, attempt: Attempt) -> None:
        with self._database.writing():
            self._database.rows("REPLACE INTO attempts VALUES (?, ?, ?, ?, ?, ?, ?)", product, *astuple(attempt))
