"""The array type for frames throughout the host."""

import numpy as np
from numpy.typing import NDArray

#: One row for each LED, with the columns red, green, blue and optionally white.
Pixels = NDArray[np.uint8]
