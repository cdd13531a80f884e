"""The simulator beside Ciw, on one queue with no switchover: the mean wait of as many customers."""

from collections.abc import Callable

from benchmarks.harness import Comparison, Contender

LOAD, CUSTOMERS, WARM_UP = 0.5, 500_000, 0.1
# An arrival, a service completion, and a poll for each customer who finds the server idle.
EVENTS_EACH = 2 + (1 - LOAD)


def _ours() -> Callable[[], float]:
    import pollsym

    model = pollsym.Model((pollsym.Queue(arrival_rate=LOAD, service="exponential(mean=1)"),))

    def mean_wait() -> float:
        # Runs end up to 2% early, so ask for that much more.
        events = round(1.02 * EVENTS_EACH * CUSTOMERS)
        return pollsym.simulate(model, precision=None, max_events=events).queues[0].mean_wait

    mean_wait()  # compiles the loop, or loads it from the cache
    return mean_wait


def _ciw() -> Callable[[], float]:
    import ciw

    def mean_wait() -> float:
        ciw.seed(0)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(rate=LOAD)],
            service_distributions=[ciw.dists.Exponential(rate=1)],
            number_of_servers=[1],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_customers(CUSTOMERS)
        waits = [record.waiting_time for record in simulation.get_all_records()][int(WARM_UP * CUSTOMERS) :]
        return sum(waits) / len(waits)

    return mean_wait


def comparisons() -> list[Comparison]:
    work = f"Simulation of one queue with no switchover, {CUSTOMERS:,} customers"
    return [Comparison(work, Contender("pollsym", _ours), (Contender("Ciw", _ciw),), target=100, rtol=0.05)]
