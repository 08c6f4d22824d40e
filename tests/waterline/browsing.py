"""What every page must do in a browser: pass axe in light and dark, fit a phone, and show the keyboard's focus.

axe is slow, so it runs on a page only if that has markup which it has not yet seen. AXE="every page" runs it on all.
"""

import os

from axe_playwright_python.sync_playwright import Axe

PHONE, DESK = {"width": 360, "height": 740}, {"width": 1280, "height": 900}
_AXE = """async options => (await axe.run({resultTypes: ["violations"], preload: false, ...options})).violations
    .map(one => `${one.id}: ${one.nodes[0].html.slice(0, 200)}`)"""
_KEYBOARD = """() => {
    const faults = [], all = "a[href], button, input, select, textarea, summary, [tabindex]";
    const stops = [...document.querySelectorAll(all)]
        .filter(one => one.tabIndex >= 0 && !one.disabled && one.checkVisibility());
    for (const stop of stops) {
        stop.focus({preventScroll: true});
        const seen = getComputedStyle(stop).outlineStyle !== "none" && stop.getBoundingClientRect().width > 2;
        if (document.activeElement !== stop || !seen) faults.push(`no visible focus: ${stop.outerHTML.slice(0, 200)}`);
    }
    const skips = stops[0]?.hash && document.querySelector(`main${stops[0].hash}`);
    if (document.querySelector("body > :not(main) nav") && !skips) faults.push("no link skips the menu");
    document.activeElement.blur();
    return faults;
}"""

# Whether the page has markup that no page before it had. Most are one template with other words in it.
_IS_NEW = """() => {
    const known = (window.known ??= new Set()), before = known.size;
    const kind = one => one && [one.tagName, one.getAttribute("class"), one.type, ...one.getAttributeNames()].join();
    const tied = one => [one.labels?.length, (one.getAttribute("aria-describedby") ?? "").split(" ").every(
        id => !id || document.getElementById(id)), one.id && document.getElementById(one.id) !== one];
    for (const one of document.body.querySelectorAll("*:not(svg *)"))
        known.add([kind(one.parentElement), kind(one), !one.textContent.trim(), tied(one)].join("|"));
    const outline = [...document.querySelectorAll("h1, h2, h3, h4")].map(one => one.tagName);
    outline.forEach((level, at) => known.add(`${outline[at - 1]} ${level}`));
    return known.size > before;
}"""


def faults(page):
    """Of the page as it stands: on a phone in light, and then on a desk in dark."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="light")
    with_axe = page.evaluate(_IS_NEW) or os.environ.get("AXE") == "every page"
    found = page.evaluate(_AXE, {}) if with_axe else []
    if (width := page.evaluate("document.documentElement.scrollWidth")) > PHONE["width"]:
        found.append(f"{width} pixels wide")
    page.keyboard.press("Shift")  # the browser shows the focus once a key has been pressed
    found += page.evaluate(_KEYBOARD)
    if with_axe:
        page.set_viewport_size(DESK)
        page.emulate_media(color_scheme="dark")
        found += page.evaluate(_AXE, {"runOnly": ["color-contrast", "link-in-text-block"]})
        found += page.evaluate(_KEYBOARD)
        page.set_viewport_size(PHONE)
    return found


def check_all(page, live_server, replies):
    """Each page is written into one window, since starting axe anew costs more than running it. Returns how many."""
    requested, found, count = [], [], 0
    page.on("request", lambda request: requested.append(request.url))
    page.goto("/console/login/")
    for path, reply in replies:
        if reply["Content-Type"].startswith("text/html"):
            page.set_content(reply.text)
            found += [f"{path}: {fault}" for fault in faults(page)]
            count += 1
    assert [one for one in requested if not one.startswith((live_server.url, "data:"))] == []
    assert not found, "\n".join(found)
    return count


def broken_amounts(page):
    """The sums of money that run over two lines, or past the edge of what holds them."""
    return page.evaluate(
        r"""() => {
        const found = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
        while (texts.nextNode()) {
            const node = texts.currentNode, holder = node.parentElement, range = new Range();
            if (!holder.checkVisibility() || holder.closest("svg, .unseen")) continue;
            const edge = (holder.closest(".stat, .scroll, .card") ?? document.body).getBoundingClientRect().right;
            for (const sum of node.data.matchAll(/[-−]?\$[\d,.]*\d/g)) {
                range.setStart(node, sum.index), range.setEnd(node, sum.index + sum[0].length);
                const parts = [...range.getClientRects()];
                if (parts.some(one => one.top !== parts[0].top || one.right > edge + 1)) found.push(sum[0]);
            }
        }
        return found;
    }"""
    )
