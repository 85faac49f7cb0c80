"""What the tests of the dashboard's game and of its server share."""

from xml.etree import ElementTree

TITLE = "<img src=x onerror=alert(1)> {{ 6 * 7 }}"
AWKWARD = f"""
title = "{TITLE}"
steps = 8
[network]
links = [["<script>", "$a_b$"], ["$a_b$", "数据库"]]
"""
DEADLINES = """
steps = 4
[network]
names = ["db", "<img src=x onerror=alert(1)>"]
links = []
dynamics = "epidemic"
growth = 0.0
inflow = 240.0
deadline = "15 days"
[contract]
kind = "service-level"
fee = 100.0
reviews = 4
target_effort = 24
clauses.in-time = { of = "late", limit = 0.5, credit = 3 }
"""


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]
