"""Names for the array types that pass between Python and the kernels."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Values = TypeVar("Values", float, Floats)

# A structured array and one of its rows. Compiled code reads a row's fields as attributes,
# which NumPy's own annotations cannot express.
Table: TypeAlias = Any
Record: TypeAlias = Any
