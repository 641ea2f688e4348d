"""The one exception that bad input raises."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names it and says why."""

    def __init__(self, *args: object, on_page: str = "", place: str = "") -> None:
        """The arguments give the cause and a command's remedy, and `on_page` stands in for them on the trial's page.

        `place` is the file, with any line. The three are kept apart for the program's own front ends.
        """
        self.words = str(ValueError(*args))
        self.on_page, self.place = on_page or self.words, place
        super().__init__(*([f"{place}: {self.words}"] if place else args))


def at_place(error: InputError, place: object) -> InputError:
    """Return the error with a file or a line put before its message."""
    whole = f"{place}: {error.place}" if error.place else str(place)
    return InputError(error.words, on_page=error.on_page, place=whole)


def for_page(error: InputError) -> str:
    """Return the error's message as the trial's page words it."""
    return f"{error.place}: {error.on_page}" if error.place else error.on_page


def repeat_hint(count: int) -> str:
    """What to add to an error about so many images or views. A flag's second file is taken for one of them."""
    return " A flag takes one file, so repeat it for the second: --grid A --grid B, and so for --camera." * (count > 2)
