"""Ways to use the report page, for recorded and live runs alike."""

HOSTILE = "</script><img src=x onerror=alert(1)>\"'&amp;<!--"


def seek(page, seconds):
    page.get_by_role("slider", name="Time").fill(str(round(seconds * 1000)))


def select(page, name):
    page.locator("#node").select_option(label=name)


def listed(page, title):
    """The nodes under a heading of the selected node's panel, such as "View"."""
    return page.get_by_role("region", name=title, exact=True).get_by_role("button")


def pixel_of(page, name):
    """Where the map shows a node, relative to the map."""
    x, y = page.evaluate("(name) => app.map.shown.get(app.model.named.get(name)).at", name)
    return {"x": x, "y": y}


def colour_at(page, pixel):
    """The map's red, green, blue and opacity there."""
    return page.locator("#map").evaluate(
        "(map, {x, y}) => [...map.getContext('2d').getImageData(x, y, 1, 1).data]", pixel
    )
