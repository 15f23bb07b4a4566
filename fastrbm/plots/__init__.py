"""Drawing results. These modules need the `plot` extra, and are imported only when used."""

from fastrbm.core.installation import require

require("matplotlib")
