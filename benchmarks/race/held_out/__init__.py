"""Problems with exact answers on which the library has never been tuned.

Their figures say what to expect on a new problem. One that guides a change to the library is no
longer held out: move it to `vrmc.problems.field`, and write another.
"""

from benchmarks.race.held_out import engineering, finance, geometry, operations, physics, statistics
from vrmc.problems.field.records import FieldIntegral


def integrals() -> dict[str, FieldIntegral]:
    fields = finance, statistics, physics, operations, engineering, geometry
    return {problem.name: problem for field in fields for problem in field.problems()}
