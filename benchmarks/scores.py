"""The policies' completed requests over ten test days, held to the project's targets.

Usage: python benchmarks/scores.py [toy] [nyc]. An interrupted run continues where it stopped.
"""

import sys
from pathlib import Path

from timing import verdict

from ridehail_eval import run_experiment


def targets(scenario: str, rows: dict[str, dict[str, float]]) -> dict[str, bool]:
    mma, priced = rows["mma"], rows["mma-priced"]["completed"]
    best = {"mma-priced is the best": priced == max(row["completed"] for row in rows.values())}
    if scenario == "nyc":
        return best | {"mma gains ≥ 14%": mma["gain_pct"] >= 14}
    near = {
        f"{name} within 3% of the paper": abs(rows[name]["completed"] / rows[name]["paper_completed"] - 1)
        <= 0.03
        for name in ("fcfs", "batch", "mma-no-relocation")
    }
    reached = {
        f"{name} ≥ the paper's": rows[name]["completed"] >= rows[name]["paper_completed"]
        for name in ("mma", "mma:beta=0.2")
    }
    passed = priced > rows["mma:beta=0.2"]["paper_completed"]
    return (
        near
        | {"mma ≥ 11,700": mma["completed"] >= 11_700}
        | reached
        | best
        | {"mma-priced > the paper's best": passed}
    )


def main(scenarios: list[str]) -> None:
    for scenario in scenarios:
        results = run_experiment("benchmark", scenario, out=Path("results", f"scores-{scenario}"))
        print(results)
        for target, met in targets(
            scenario, {row["policy"]: row for row in results.summary.to_dicts()}
        ).items():
            print(verdict(met, target))


if __name__ == "__main__":
    main(sys.argv[1:] or ["toy", "nyc"])
