from playwright.sync_api import expect

from tests.service.console.farm import ADMIN


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def visit(page, service, address="", token=ADMIN):
    page.goto(f"{service.url}/#/{address}")
    sign_in(page, token)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def plot(page, title):
    card = page.locator("figure", has=page.get_by_role("heading", name=title, exact=True))
    card.scroll_into_view_if_needed()
    expect(card.locator(".scatterlayer .trace").first).to_be_attached()
    return card.locator(".plot")
