"""The `method` of a request. A new method needs a class here, and a line in `Method`."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Discriminator, Tag, WithJsonSchema

import solvers
from app.schemas.fields import Request, refusal, within
from solvers.method import Method as Solver
from solvers.ranges import Range

_BY_NAME: dict[str, type["MethodSettings"]] = {}


class MethodSettings(Request):
    """The settings of a solver, under the solver's own field names."""

    solver: ClassVar[type[Solver]]

    def __init_subclass__(cls) -> None:
        _BY_NAME[cls.solver.name] = cls

    def to_solver(self) -> Solver:
        """The solver with these settings."""
        return self.solver(**{name: value for name, value in vars(self).items() if name != "name"})


class Auto(MethodSettings):
    """The closed form where it is exact; otherwise finer grids until within the tolerance."""

    solver = solvers.Auto
    name: Literal["auto"] = "auto"
    tolerance: Annotated[float, within(Range(1e-14, 1e9))] | None = None
    """In price units. A millionth of the spot by default, and at least 1e-8 of it."""


class Analytic(MethodSettings):
    """The European closed form."""

    solver = solvers.Analytic
    name: Literal["analytic"]


def _as_object(method: Any) -> Any:
    if isinstance(method, MethodSettings):
        return method
    settings = method if isinstance(method, dict) else {"name": method}
    name = settings.get("name", "auto")
    name = name.strip().lower() if isinstance(name, str) else ""
    if name not in _BY_NAME:
        field = "name" if settings is method else ""
        raise refusal(f"This is not a method. Use one of: {', '.join(_BY_NAME)}.", field)
    return {**settings, "name": name}


def _tag(method: Any) -> str:
    return f"<{method['name'] if isinstance(method, dict) else method.name}>"


_Settings = Annotated[
    Annotated[Auto, Tag("<auto>")] | Annotated[Analytic, Tag("<analytic>")],
    Discriminator(_tag),
]
_Name = Annotated[str, WithJsonSchema({"type": "string", "enum": list(_BY_NAME)})]
Method = Annotated[_Settings, BeforeValidator(_as_object, json_schema_input_type=_Settings | _Name)]
