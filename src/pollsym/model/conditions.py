"""What the values of a model's symbols must satisfy."""

import copy
from dataclasses import fields, replace

from pollsym.model import ranges
from pollsym.model.distributions import Distribution
from pollsym.model.structure import check_structure, closed_queue
from pollsym.model.system import Model


def conditions_of(model: Model) -> ranges.Conditions:
    """Runs the checks of an expanded model once more, and collects those that a symbol puts off."""
    with ranges.collected() as conditions:
        replace(model)
        check_structure(model)
        for queue in model.queues:
            replace(queue, discipline=replace(queue.discipline))
            if model.customers is not None:
                closed_queue(queue)
            for each in fields(queue):
                if isinstance(law := getattr(queue, each.name), Distribution):
                    copy.copy(law).check()
    return conditions
