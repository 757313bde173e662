from urllib.parse import unquote, urlsplit

from tests.docs.manual import PAGES, README, ROOT, anchors, each_page, links


def relative_links(page):
    for link in links(page):
        address = urlsplit(link)
        if not address.scheme:
            target = (page.parent / unquote(address.path)).resolve() if address.path else page
            yield link, target, unquote(address.fragment)


@each_page(PAGES)
def test_relative_links_resolve(page):
    broken = [
        link
        for link, target, anchor in relative_links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(ROOT.glob("docs/*.md")) <= {target for _, target, _ in relative_links(README)}
