"""Reading a page as its user does."""

import html
import re


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def rows(reply):
    """The cells of every table's rows."""
    bodies = "".join(re.findall(r"<tbody>(.*?)</tbody>", reply.text, re.S))
    found = re.findall(r"<tr>(.*?)</tr>", bodies, re.S)
    return [[words(cell) for cell in re.findall(r"<t[dh]\b[^>]*>(.*?)</t[dh]>", row, re.S)] for row in found]


def column(reply, place=0):
    return [row[place] for row in rows(reply)]


def follow(client, reply, label):
    """Click the first link of the page's content that says `label`."""
    links = re.findall(r'<a\s[^>]*?href="([^"]*)"[^>]*>(.*?)</a>', reply.text.partition("<main")[2], re.S)
    href = html.unescape(next(href for href, said in links if words(said) == label)).partition("#")[0]
    return client.get(reply.request["PATH_INFO"] + href if href.startswith("?") else href, follow=True)
