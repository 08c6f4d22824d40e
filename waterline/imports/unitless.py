"""A FOCUS correction may name a service and no unit. It then belongs to one of that service's resources."""

from django.db import connection

from waterline.files.exports.records import Records
from waterline.imports.match import Matcher

# Where the same correction went before, so that it never counts twice. Else where the day cost most.
_PLACE = """
    WITH loose AS (
        SELECT DISTINCT customer_id, day, part, amends FROM waterline_import_record
        JOIN unnest(%(parts)s::text[], %(groups)s::text[]) corrections(part, amends) USING (part)
        WHERE resource_id = %(stand_in)s
    ), candidate AS (
        SELECT customer_id, day, resource_id, part, amends, list_cost FROM waterline_focuspart
        WHERE resource_id = ANY(%(resources)s) AND (customer_id, day) IN (SELECT customer_id, day FROM loose)
        UNION ALL
        SELECT customer_id, day, resource_id, '', '', list_cost FROM waterline_import_record
        WHERE resource_id = ANY(%(resources)s)
    ), chosen AS (
        SELECT DISTINCT ON (customer_id, day, loose.part) customer_id, day, loose.part, resource_id
        FROM loose JOIN candidate USING (customer_id, day)
        ORDER BY customer_id, day, loose.part,
            (candidate.part = loose.part OR candidate.amends = loose.amends) DESC, list_cost DESC, resource_id
    )
    UPDATE waterline_import_record new SET resource_id = chosen.resource_id FROM chosen
    WHERE new.resource_id = %(stand_in)s
    AND (new.customer_id, new.day, new.part) = (chosen.customer_id, chosen.day, chosen.part)
"""


def place_corrections(records: Records, matcher: Matcher) -> None:
    """Give a resource to each staged correction that has only a stand-in."""
    groups = records.correction_groups
    with connection.cursor() as cursor:
        for code, (stand_in, row) in matcher.stand_ins.items():
            own = [matcher.resources[c] for c in sorted(matcher.resources) if f"{c}_".startswith(f"{code}_")]
            own = own or [matcher.resource_id(code, row)]
            cursor.execute(
                _PLACE,
                {
                    "parts": list(groups),
                    "groups": list(groups.values()),
                    "stand_in": stand_in,
                    "resources": own,
                },
            )
            cursor.execute(
                "UPDATE waterline_import_record SET resource_id = %s WHERE resource_id = %s",
                [own[0], stand_in],
            )
            records.report.note("A correction with no unit counts with its service's usage of that day.")
