"""What the tests of the dashboard's game and of its server share."""

from xml.etree import ElementTree

TITLE = "<img src=x onerror=alert(1)> {{ 6 * 7 }}"
AWKWARD = f"""
title = "{TITLE}"
steps = 8
[network]
links = [["<script>", "$a_b$"], ["$a_b$", "数据库"]]
"""


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]
