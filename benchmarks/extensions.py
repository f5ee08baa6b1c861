"""What an extension that does nothing adds to a day, when it is called each minute."""

from functools import partial

from timing import median_seconds, verdict

from ridehail_agents import Batch
from ridehail_gym import Extension, load_scenario, run_day


def main() -> None:
    cities = {"none": [], "one": [Extension]}
    cities = {name: load_scenario("nyc-live-v1", extensions=own) for name, own in cities.items()}
    taken_s = median_seconds({name: partial(run_day, Batch(city), city, 0) for name, city in cities.items()})
    ratio = taken_s["one"] / taken_s["none"]
    print(f"A day takes {taken_s['none']:.2f} s with no extension.")
    print(f"With one, over that: {ratio:.2f}; {verdict(ratio <= 1.2, '≤ 1.2')}")


if __name__ == "__main__":
    main()
