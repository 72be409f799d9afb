"""Type aliases for the arrays and scalars that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SolutionVector = NDArray[np.int32]  # a solution encoded for the memetic search, or one per row
RecordArray = NDArray[np.void]
# A `RecordArray` element. Its attributes are the dtype's fields, which no annotation can list.
Record = Any
Float32 = float | np.float32  # a 32-bit float in compiled code, which SIMD operations need not cast
