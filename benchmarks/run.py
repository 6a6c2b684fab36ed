"""Print the tables of docs/speed.md and benchmarks/README.md: all of them, or those named.

Run it on an idle machine.
"""

import argparse
import sys
from pathlib import Path

from commands import analysis, curve_files, driver, throughput, until
from experiments import campaigns, excitation, spin_glass, spin_glass_arrays
from family import experiment_memory, largest_glass, lattices, memory
from fields import bulk_zipper, field_files
from simulate import estimates, own_model, threads
from solver import against_baseline, elsewhere, graphs, hard_cases, scaling

sys.path.append(str(Path(__file__).resolve().parent.parent / "docs" / "scripts"))
import marked

PAGES = (marked.DOCS / "speed.md", Path(__file__).with_name("README.md"))
TABLES = {
    t.__name__: t
    for t in (
        against_baseline,
        scaling,
        threads,
        own_model,
        hard_cases,
        elsewhere,
        spin_glass,
        spin_glass_arrays,
        excitation,
        lattices,
        memory,
        experiment_memory,
        largest_glass,
        graphs,
        estimates,
        campaigns,
        until,
        throughput,
        driver,
        analysis,
        curve_files,
        field_files,
        bulk_zipper,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--write", action="store_true", help="also put them into their pages")
    arguments = parser.parse_args()
    if not set(arguments.names) <= TABLES.keys():
        parser.error(f"choose from: {', '.join(TABLES)}")
    for name in arguments.names or TABLES:
        header, *rows = (row.split(" | ") for row in TABLES[name]())
        table = marked.table(header, rows)
        print(f"\n## {name}\n\n{table}", flush=True)
        for page in PAGES:
            if arguments.write and f"<!-- table: {name} -->" in page.read_text(encoding="utf-8"):
                marked.replace(page, name, table)
