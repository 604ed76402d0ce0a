"""Chooses a place in the window, and fills in its form."""


def choose_place(user, title):
    kinds = user.find("Kind of storage")
    kinds.setCurrentIndex(next(at for at in range(kinds.count()) if kinds.itemText(at) == title))


def filled(form, **values):
    return form.to_storage({field.key: field.default for field in form.fields()} | values)
