"""What a table of checked keys is made of."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainValidator

from abm.checks.ranges import FINITE, NON_NEGATIVE, POSITIVE, PerNodeValue

Finite = Annotated[float, PlainValidator(FINITE.number)]
NonNegative = Annotated[float, PlainValidator(NON_NEGATIVE.number)]
Positive = Annotated[float, PlainValidator(POSITIVE.number)]
FinitePerNode = Annotated[PerNodeValue, PlainValidator(FINITE.per_node)]
NonNegativePerNode = Annotated[PerNodeValue, PlainValidator(NON_NEGATIVE.per_node)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)
