"""The one system with limited service whose waits have a closed form."""

from pollsym.model.system import Model


def acts_as_symmetric_one_limited(model: Model) -> bool:
    """Whether a model of the limited family has equal queues and gaps, one visit each, no routing, and k = 1.
    With no switchover time the server never rests while there is work, so k makes no difference."""
    first = model.queues[0]
    if any(model.routes) or len(model.visits) > len(model.queues) or first.arrival_rate == 0:
        return False
    queues = [(q.arrival_rate, q.batch_sizes, q.service, q.discipline) for q in model.queues]
    gaps = [[law for law in gap if law.moment(1) != 0] for gap in model.gaps]
    if any(each != alike[0] for alike in (queues, gaps) for each in alike):
        return False
    return first.discipline.parameters["k"] == 1 or not gaps[0]
