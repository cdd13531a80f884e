"""What `optimize` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pollsym.display import Block, Displayed, Heading, Table, number_text
from pollsym.model import Model
from pollsym.results import json_text

_BY_QUEUE = ("sizes", "loss", "inventory", "lost_sales")


@dataclass(frozen=True, kw_only=True)
class Optimum(Displayed):
    """The best choice found. `evidence` says why it is `proved` optimal, or why not, and `model` has
    the choice put in. A field that the goal does not have is None."""

    goal: str
    proved: bool
    evidence: str
    model: Model = field(repr=False)
    order: tuple[str, ...] | None = None
    cost: float | None = None
    table_cost: float | None = None
    mean_cycle: float | None = None
    sizes: Mapping[str, int] | None = None
    loss: Mapping[str, float] | None = None
    inventory: Mapping[str, float] | None = None
    lost_sales: Mapping[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        named = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "model"}
        return {name: list(v) if name == "order" else v for name, v in named.items() if v is not None}

    def to_json(self) -> str:
        return json_text(self.to_dict())

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(self.goal.capitalize())]
        if self.order is not None:
            blocks.append(" → ".join(self.order))
        found = self.to_dict()
        blocks += [
            f"{name} = {number_text(value)}" for name, value in found.items() if isinstance(value, float)
        ]
        if self.sizes is not None:
            columns = [name for name in _BY_QUEUE if name in found]
            rows = [
                [queue, *(number_text(found[name].get(queue)) for name in columns)] for queue in self.sizes
            ]
            blocks.append(Table(["queue", "size", *columns[1:]], rows))
        return [*blocks, f"{'Proved' if self.proved else 'Not proved'} optimal: {self.evidence}."]
