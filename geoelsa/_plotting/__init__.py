"""Maps and charts. Imported only when one is asked for, since Matplotlib is an extra."""

from .._core.errors import require

require("matplotlib", "plot")
