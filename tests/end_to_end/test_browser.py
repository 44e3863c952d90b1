import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from program import CONFIGS, noisestab, settings, write

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

# The policy forbids every fetch, so the plots show only if the page needs none.
PROBE = """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline';
script-src 'unsafe-inline'"><script>
const faults = [];
addEventListener("securitypolicyviolation", event => faults.push("fetches " + event.blockedURI));
addEventListener("load", () => {
  const plots = [...document.querySelectorAll("svg")];
  for (const plot of plots) {
    const frame = plot.getBoundingClientRect();
    const curves = [...plot.querySelectorAll("path[stroke-linejoin]")].filter(path => path.getBBox().width > 100);
    if (frame.width < 300 || curves.length == 0) faults.push("empty plot");
    const labels = [...plot.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect()]);
    labels.forEach(([text, a], k) => {
      if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.bottom > frame.bottom) faults.push("cut: " + text);
      for (const [other, b] of labels.slice(0, k)) {
        if (a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3)
          faults.push(text + " overlaps " + other);
      }
    });
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  document.title = JSON.stringify({plots: plots.length, faults});
});
</script>"""


@pytest.mark.parametrize("width", [1200, 500])
def test_the_plots_render_without_a_network(width):
    noisestab("run", CONFIGS / "noise_pair.toml", "--out", "out", *settings(
        "monte_carlo.paths=200", "lyapunov={end_time = 5, paths = 64, exponents = 'all', moments = [1, 2]}",
        "adaptive={end_time = 5, paths = 32}"))
    page = write("page.html", Path("out/report.html").read_text("utf-8").replace("<title>", PROBE + "<title>", 1))
    shown = subprocess.run(
        [CHROMIUM, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", f"--user-data-dir={Path('profile').resolve()}",
         *(["--no-sandbox"] if os.geteuid() == 0 else []), f"--window-size={width},900", "--dump-dom",
         page.resolve().as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    found = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown)[1]))
    assert found == {"plots": len(list(Path("out").glob("*.svg"))), "faults": []} and found["plots"] == 12
