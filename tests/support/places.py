"""Chooses a place in the window, and fills in its form."""


def choose_place(user, title):
    user.click_row("Kind of storage", title)


def filled(form, **values):
    return form.to_storage({field.key: field.default for field in form.fields()} | values)


def finish_wizard(user):
    user.click("Next")
    for field in ("Password", "Password again"):
        user.fill(field, "far away")
    user.settle()
    while not user.button("Start backup"):
        user.click("Next")
    user.click("Start backup")
    user.sees("Documents is backed up")
