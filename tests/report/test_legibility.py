"""A report in Chromium, on a phone and on paper."""

import base64
import re

from controller.report import write_report
from sdrbed import run
from tests.support.browser import chromium, overprinted, resize
from tests.support.scenarios import long_names

PICTURES = "return [...document.images].map((e) => [e.alt, e.currentSrc, e.width / e.naturalWidth])"


def svg(address):
    return base64.b64decode(address.partition(",")[2]).decode()


def test_text_and_tables_are_legible_at_every_width(tmp_path):
    path = write_report([run(long_names(), out=tmp_path / "run", trace=True).folder])
    maps = []
    with chromium(tmp_path / "profile") as page:
        for width, media in (1280, "screen"), (390, "screen"), (700, "print"):
            resize(page, width, media)
            page.get(path.as_uri())
            assert page.execute_script("return document.documentElement.scrollWidth") <= width
            pictures = page.execute_script(PICTURES)
            for title, address, scale in pictures:
                sizes = re.findall(r"font(?:-size)?: ([\d.]+)px", svg(address))
                assert min(map(float, sizes)) * scale * 4 / 3 >= 8, (width, title)
            maps.append(svg(pictures[0][1]))
            if width == 390:
                names_left = """return [...document.querySelectorAll("[open] .scroll")]
                .map((box) => {
                    box.scrollLeft = 1e4;
                    const left = box.querySelector("td").getBoundingClientRect().left;
                    return [box.scrollLeft, left - box.getBoundingClientRect().left]; })"""
                scrolled, shifts = zip(*page.execute_script(names_left), strict=True)
                assert max(scrolled) > 300 and max(map(abs, shifts)) < 1

        flows = """return [...document.querySelectorAll(`[data-key=Flows] ${arguments[0]} th`)]
            .map((e) => [e.textContent, e.getBoundingClientRect().right])"""
        printed, whole = (dict(page.execute_script(flows, part)) for part in (".paper", ".screen"))
        assert printed.keys() == whole.keys() and all(0 < x <= 700 for x in printed.values())

        for text in maps[:2]:
            (tmp_path / "map.svg").write_text(text, encoding="utf-8")
            page.get((tmp_path / "map.svg").as_uri())
            assert not overprinted(page, "text")
        assert len({*re.findall(r">([^<]*…[^<]*)</text>", maps[0])}) == 24
