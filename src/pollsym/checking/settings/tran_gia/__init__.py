"""The worlds in which Tran-Gia and Raith's claims are judged."""

from functools import partial

from pollsym.checking.settings.tran_gia import accuracy, chains, cycles

SETTINGS = {
    "births": cycles.births,
    "segments": cycles.segments,
    "exponential": cycles.exponential,
    "shifted fit": cycles.shifted_fit,
    "balanced fit": cycles.balanced_fit,
    "one queue": chains.one_queue,
    "system": chains.system,
    "long switchovers": accuracy.long_switchovers,
    "two services": accuracy.two_services,
    "both forms": accuracy.both_forms,
    **{f"by {name}": partial(accuracy.series, name) for name in accuracy.SERIES},
}
