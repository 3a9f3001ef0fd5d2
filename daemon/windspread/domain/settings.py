"""What a user may set on a fleet and on its products, with the defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from windspread.domain.limits import (
    MAX_CAPACITY,
    MAX_REDUCED,
    MAX_SCENARIO_VALUES,
    MAX_SCENARIOS,
    MAX_STEPS,
    NET_LOAD,
    check_area_name,
    check_name,
)
from windspread.domain.times import DAY, HOUR, format_duration, parse_duration

ModelKind = Literal["refined", "joint"]
SiteKind = Literal["wind", "solar", "demand"]
# The least history that any model is fitted on.
LEAST_HISTORY = 7 * DAY


def _seconds(value: object) -> int:
    return parse_duration(str(value))


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(values)))


def _components(value: object) -> object:
    count = int(value) if isinstance(value, str) and value.isdecimal() else value
    if count == "auto" or (type(count) is int and 1 <= count <= 100):
        return count
    raise ValueError("write auto, or a whole number from 1 to 100")


# Written as text such as "15m"; held as seconds.
Duration = Annotated[int, BeforeValidator(_seconds), PlainSerializer(format_duration, return_type=str)]
Name = Annotated[str, AfterValidator(check_name)]
AreaName = Annotated[str, AfterValidator(check_area_name)]
Level = Annotated[float, Field(ge=0.0001, le=0.9999)]
Confidence = Annotated[float, Field(gt=0.5, le=0.9999)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ScenarioSettings(Settings):
    count: int = Field(1000, ge=0, le=MAX_SCENARIOS)
    reduced: int = Field(10, ge=0, le=MAX_REDUCED)
    encoding: Literal["json", "npy"] = "json"
    reduction: Literal["kmeans", "tails"] = "kmeans"


class ReserveSettings(Settings):
    # The confidences at which CAISO and Elia size reserves.
    confidence: Annotated[tuple[Confidence, ...], Field(max_length=20), AfterValidator(_ascending)] = (0.975, 0.99)


class RampRule(Settings):
    size: float = Field(gt=0, le=1, description="as a share of the area's capacity")
    within: Duration = Field(gt=0)
    direction: Literal["up", "down", "both"] = "both"


class ProductSettings(Settings):
    model: ModelKind = "refined"
    window: Duration = 365 * DAY
    levels: Annotated[tuple[Level, ...], Field(min_length=1, max_length=199), AfterValidator(_ascending)] = (
        0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99,
    )  # fmt: skip
    scenarios: ScenarioSettings = ScenarioSettings()
    reserve: ReserveSettings = ReserveSettings()
    ramps: Annotated[tuple[RampRule, ...], Field(max_length=20)] = tuple(
        RampRule.model_construct(size=size, within=hours * HOUR) for size in (0.1, 0.2) for hours in (1, 4)
    )
    # These two concern `joint` alone.
    components: Annotated[int | Literal["auto"], BeforeValidator(_components)] = 20
    other_products: bool = False
    # With these, the daemon issues the product's updates itself.
    follows: Annotated[tuple[Name, ...], Field(max_length=20)] = ()
    horizon: Duration = Field(12 * HOUR, gt=0)

    @model_validator(mode="after")
    def _window_can_carry_a_model(self) -> Self:
        if self.window < LEAST_HISTORY:
            raise ValueError(f"window is too short for a model; make it {format_duration(LEAST_HISTORY)} or more")
        return self

    def overrides(self) -> dict[str, Any]:
        """The product-level keys that the user wrote."""
        return self.model_dump(exclude_unset=True, include=set(ProductSettings.model_fields))


class SiteSettings(Settings):
    capacity_mw: float = Field(ge=0.001, le=MAX_CAPACITY)
    kind: SiteKind = "wind"

    @model_validator(mode="before")
    @classmethod
    def _demand_needs_no_capacity(cls, keys: object) -> object:
        if isinstance(keys, dict) and keys.get("kind") == "demand":
            return {"capacity_mw": MAX_CAPACITY, **keys}
        return keys


class FleetSettings(ProductSettings):
    """A fleet as configured. Its product-level keys are the defaults of its products."""

    step: Duration = Field(gt=0)
    grid_offset: Duration = 0
    sites: dict[AreaName, SiteSettings] = Field(min_length=1)
    regions: dict[AreaName, Annotated[tuple[str, ...], Field(min_length=1)]] = {}
    products: dict[Name, Annotated[ProductSettings, BeforeValidator(lambda keys: keys or {})]] = Field(min_length=1)

    @model_validator(mode="after")
    def _steps_tile_the_day(self) -> Self:
        if DAY % self.step:
            raise ValueError("step must divide a day; use one such as 5m, 15m or 1h")
        if self.grid_offset >= self.step:
            raise ValueError("grid_offset must be shorter than step; give only the remainder, such as 30m")
        return self

    @model_validator(mode="after")
    def _regions_are_made_of_sites(self) -> Self:
        for region, members in self.regions.items():
            if region in self.sites:
                raise ValueError(f"regions: {region!r} is also a site; rename one of them")
            if unknown := [site for site in members if site not in self.sites]:
                raise ValueError(f"regions: {region!r} names {unknown[0]!r}, which is not under sites; add or drop it")
            if len(set(members)) < len(members):
                raise ValueError(f"regions: {region!r} names a site twice; list each once")
        return self

    @model_validator(mode="after")
    def _net_load_is_reserved(self) -> Self:
        if NET_LOAD in {*self.sites, *self.regions} and any(site.kind == "demand" for site in self.sites.values()):
            raise ValueError(f"the name {NET_LOAD!r} is reserved in a fleet with demand; choose another")
        return self

    @model_validator(mode="after")
    def _products_follow_feeds(self) -> Self:
        if self.follows:
            raise ValueError("follows belongs to one product; write it as `live: {follows: [...]}` under products")
        for name, own in self.products.items():
            if own.follows:
                self._check_following(name, self.product(name))
            elif "horizon" in own.model_fields_set:
                raise ValueError(f"products: {name} has a horizon but follows nothing; add follows, or drop horizon")
        return self

    def _check_following(self, name: str, settings: ProductSettings) -> None:
        feeds = [product for product, own in self.products.items() if not own.follows]
        if wrong := [product for product in settings.follows if product not in feeds]:
            remedy = f"choose among {', '.join(feeds)}" if feeds else "add the product that your forecasts come as"
            raise ValueError(f"products: {name} follows {wrong[0]}, which is not a product that is sent; {remedy}")
        if len(set(settings.follows)) < len(settings.follows):
            raise ValueError(f"products: {name} follows a product twice; list each once")
        steps = -(-settings.horizon // self.step)
        if steps > MAX_STEPS:
            raise ValueError(f"products: the horizon of {name} has {steps} steps; make it {MAX_STEPS} or fewer")
        if steps * len(self.sites) * settings.scenarios.count > MAX_SCENARIO_VALUES:
            raise ValueError(
                f"products: a batch of {name} would hold more than {MAX_SCENARIO_VALUES} values; "
                "shorten its horizon, or lower scenarios.count"
            )

    def product(self, name: str) -> ProductSettings:
        """A product's own keys laid over the fleet's."""
        inherited, own = self.overrides(), self.products[name].overrides()
        scenarios = inherited.get("scenarios", {}) | own.get("scenarios", {})
        return ProductSettings.model_validate(inherited | own | {"scenarios": scenarios})
