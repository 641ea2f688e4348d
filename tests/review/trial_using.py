"""Act on the trial's page."""

from tests.review.using import done


def press(page, name):
    page.get_by_role("button", name=name).first.click()
    return done(page)


def submit(page):
    """Press the open dialog's main button, which saves or raises a question."""
    page.locator("dialog[open] button.main").click()
    return done(page)


def save(page):
    submit(page).wait_for_selector("dialog[open]", state="detached")
    return done(page)


def question(page):
    """What the open dialog, or the foot of the list, says that a change will do."""
    return page.locator(".question:visible li").all_inner_texts()


def tick(page, *codes):
    for code in codes:
        page.get_by_role("checkbox", name=code, exact=True).check()
    return page
