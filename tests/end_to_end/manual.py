"""The examples in the manual."""
import re

from program import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """(language, file name or "", text) of each fenced block. A comment before a block names its file."""
    pattern = r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```"
    return [(language, name, text) for name, language, text in re.findall(pattern, page.read_text("utf-8"), re.S)]


def files(page):
    return {name: text for _, name, text in blocks(page) if name}
