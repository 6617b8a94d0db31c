"""The streams of a plant's flowsheet, as summary.json stores them."""

from pydantic import Field

from sluiceway.scoring.records import JsonNumber, JsonRecord

FLOW = "Q"  # the key of the flow among a stream's means


class MeanValue(JsonRecord):
    """The mean of a stream's flow, or of one of its concentrations, over the scored time."""

    value: JsonNumber = Field(description="The mean. That of a concentration is weighted by the flow.")
    unit: str = Field(description="The unit of the mean.")


class StreamResult(JsonRecord):
    """One stream between two units of a plant, in the direction of its mean flow."""

    source: str = Field(
        validation_alias="from", serialization_alias="from", description="The unit that the stream leaves."
    )
    target: str = Field(
        validation_alias="to", serialization_alias="to", description="The unit that the stream enters."
    )
    means: dict[str, MeanValue] = Field(
        description='The flow, as "Q", and then the concentrations. A mean without a value is left out.'
    )
