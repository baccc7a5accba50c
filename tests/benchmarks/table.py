"""Printing a benchmark's figures, and holding them to their bounds."""


class Table:
    def __init__(self):
        self.missed = []

    def heading(self, title, *columns):
        print()
        self.row(title, *columns)

    def row(self, label, *cells, remark=""):
        texts = [f"{each:.2f}" if isinstance(each, float) else str(each) for each in cells]
        line = f"{label:<52}{''.join(f'{each:>10}' for each in texts)}  {remark}"
        print(line.rstrip(), flush=True)

    def must(self, what, value, most):
        """The remark for a figure that has a bound."""
        if value > most:
            self.missed.append(what)
        return f"must be {most:g} or less: {'met' if value <= most else 'MISSED'}"

    @staticmethod
    def aim(text, reached):
        return f"aim {text}: {'met' if reached else 'not met'}"
