"""Parts that several replies share."""

from cev_pricer.schemas.fields import Reply


class Warning(Reply):  # noqa: A001
    """Something to know about a result. `code` is stable; `message` is for people."""

    code: str
    message: str


class FieldError(Reply):
    """What to change in one field."""

    field: str
    message: str


class Problem(Reply):
    """A failure, as RFC 9457 describes."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError]
    headings: list[str] | None = None
    """Only for a file whose columns could not be told: its headings, as `columns` names them."""


class FailedItem(Reply):
    """An item of a batch that was refused."""

    id: str | None = None
    """If the item has one."""
    error: Problem


class Fit(Reply):
    """Model against market. Relative errors are (model − market) / market, as fractions."""

    rmsre: float
    """Root mean square relative error."""
    rmse: float
    """Root mean square error, in price units."""
    rpe: float
    """Mean relative error."""
    arpe: float
    """Mean absolute relative error."""
