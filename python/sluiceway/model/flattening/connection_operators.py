"""The operators whose value depends on the connections: inStream(), actualStream() and cardinality()."""

from sluiceway.model import syntax as s
from sluiceway.model.flattening import streams
from sluiceway.model.flattening.connections import Connections
from sluiceway.model.flattening.references import ReachedComponents, selected_indices
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.subscripts import empty, nested
from sluiceway.model.flattening.types import REAL, Typed, Variability, constant


def typed_operator(site: Site, connections: Connections, name: str, selection: ReachedComponents) -> Typed:
    """Flatten one of these operators, for all that its argument selects."""
    elements = []
    own_sizes: tuple[int, ...] = ()
    for component in selection.components or [selection.sample]:
        selected = selected_indices(site, component, selection.steps[0].subscripts)
        if selected is None:
            raise site.place.not_covered(f"{name}() of subscripts that only an algorithm's loop knows")
        indices, own_sizes = selected
        elements += [(component, index) for index in indices]
    sizes = (*selection.sizes, *own_sizes)

    if name == "cardinality":
        if sizes or not selection.sample.is_connector:
            raise site.place.illegal("cardinality() takes one connector.")
        return constant(connections.cardinality(*elements[0]))
    if "stream" not in selection.sample.prefixes:
        raise site.place.illegal(f"{name}() takes a stream variable, which {selection.sample.name} is not.")
    if not selection.sample.is_variable:
        raise site.place.not_covered(f"{name}() of whole records")
    expression: s.Expression = empty(sizes)
    if 0 not in sizes:
        operator = streams.in_stream if name == "inStream" else streams.actual_stream
        expression = nested([operator(site, connections, *element) for element in elements], sizes)
    return Typed(expression, REAL.sized(*sizes), Variability.CONTINUOUS)
