"""What the reader tells the researcher."""

import attrs


@attrs.frozen
class Remarks:
    """`notes` say what was done. `warnings` say what could change a result."""

    notes: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
