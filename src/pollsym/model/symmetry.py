"""Whether all the queues of a model are alike."""

from pollsym.model.system import Model


def is_symmetric(model: Model) -> bool:
    """Equal queues with equal gaps, each visited once a cycle, and no routing."""
    if any(model.routes) or len(model.visits) > len(model.queues):
        return False
    queues = [(q.arrival_rate, q.batch_sizes, q.service, q.discipline) for q in model.expanded.queues]
    gaps = [[law for law in gap if law.moment(1) != 0] for gap in model.gaps]
    return all(each == alike[0] for alike in (queues, gaps) for each in alike)
