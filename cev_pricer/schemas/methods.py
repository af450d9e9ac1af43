"""The `method` of a request. A new method needs a class here, and a line in `_Settings`."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Discriminator, Tag, WithJsonSchema

from cev_pricer.schemas.fields import Flag, Request, Seed, any_case, count, refusal, within
from solvers.contracts.ranges import Range


class MethodSettings(Request):
    """The settings of the solver with the same class name, under the solver's own field names."""


class Auto(MethodSettings):
    """Within the tolerance: by the closed form, an integral equation at β = 1, or finer grids."""

    name: Literal["auto"] = "auto"
    tolerance: Annotated[float, within(Range(1e-14, 1e9))] | None = None
    """In price units. A millionth of the spot by default, and at least 1e-8 of it."""


class Analytic(MethodSettings):
    """The European closed form."""

    name: Literal["analytic"]


_Steps = Annotated[int, count(1, 10**9)]


class _Grid(Request):
    space_steps: Annotated[int, count(8, 10**6)] | None = None
    """Cells between zero and `s_max`."""
    s_max: Annotated[float, within(Range(1e-6, 1e18))] | None = None
    """The top of the grid, in the spot's units. By default it follows the distribution."""


class CrankNicolson(MethodSettings, _Grid):
    """Crank-Nicolson with a damped start (Zhao and Chang; the Hang Seng report)."""

    name: Literal["crank_nicolson"]
    time_steps: Annotated[int, count(1, 10**6)] | None = None
    grid: Annotated[Literal["sinh", "uniform", "gaussian"], any_case()] = "sinh"
    control_variate: Flag = False
    """Correct the price by the same grid's error on the European option."""


class BermudanRichardson(MethodSettings, _Grid):
    """Implicit Euler on two meshes, extrapolated (Ballestra and Cecere). Give the coarser."""

    name: Literal["bermudan_richardson"]
    time_steps: _Steps | None = None


class KurganovTadmor(MethodSettings, _Grid):
    """Central finite volumes with a slope limiter (Ghiasi and Parandin)."""

    name: Literal["kurganov_tadmor"]
    theta: Annotated[float, within(Range(1, 2))] = 1.5
    """Of the generalised minmod limiter."""


class MethodOfLines(MethodSettings, _Grid):
    """Explicit Euler (Yuan and Xiao)."""

    name: Literal["method_of_lines"]
    time_steps: Annotated[int, count(1, 10**12)] | None = None
    """Too few for stability are refused, with the least that works."""


class Binomial(MethodSettings):
    """Cox-Ross-Rubinstein at β = 1, and a recombining CEV tree otherwise."""

    name: Literal["binomial"]
    steps: Annotated[int, count(1, 10**6)] | None = None


class MonteCarlo(MethodSettings):
    """Sampling that is exact under CEV, with Longstaff-Schwartz for early exercise."""

    name: Literal["monte_carlo"]
    paths: Annotated[int, count(8, 10**12)] | None = None
    time_steps: Annotated[int, count(1, 10**4)] | None = None
    """An American option's exercise dates, and the steps through a local volatility."""
    seed: Seed = 0


_NAMES = [
    get_args(kind.model_fields["name"].annotation)[0] for kind in MethodSettings.__subclasses__()
]


def _as_object(method: Any) -> Any:
    if isinstance(method, MethodSettings):
        return method
    settings = method if isinstance(method, dict) else {"name": method}
    name = settings.get("name", "auto")
    name = name.strip().lower() if isinstance(name, str) else ""
    if name not in _NAMES:
        field = "name" if settings is method else ""
        raise refusal(f"This is not a method. Use one of: {', '.join(_NAMES)}.", field)
    return {**settings, "name": name}


def _tag(method: Any) -> str:
    return f"<{method['name'] if isinstance(method, dict) else method.name}>"


_Settings = Annotated[
    Annotated[Auto, Tag("<auto>")]
    | Annotated[Analytic, Tag("<analytic>")]
    | Annotated[CrankNicolson, Tag("<crank_nicolson>")]
    | Annotated[BermudanRichardson, Tag("<bermudan_richardson>")]
    | Annotated[KurganovTadmor, Tag("<kurganov_tadmor>")]
    | Annotated[MethodOfLines, Tag("<method_of_lines>")]
    | Annotated[Binomial, Tag("<binomial>")]
    | Annotated[MonteCarlo, Tag("<monte_carlo>")],
    Discriminator(_tag),
]
_Name = Annotated[str, WithJsonSchema({"type": "string", "enum": _NAMES})]
Method = Annotated[_Settings, BeforeValidator(_as_object, json_schema_input_type=_Settings | _Name)]
