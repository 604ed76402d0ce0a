"""Chooses a place in the window, and fills in its form."""


def choose_place(user, title):
    user.click_row("Kind of storage", title)


def filled(form, **values):
    return form.to_storage({field.key: field.default for field in form.fields()} | values)
