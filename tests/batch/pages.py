from html.parser import HTMLParser


class Page(HTMLParser):
    """A report as a browser would take it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links, self.descriptions, self.rows, self._in_cell = set(), "", [], [], [], False
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.descriptions += [value for name, value in attributes if name == "alt"]
        self._in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1].append(data)
