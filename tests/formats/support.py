import numpy as np


def motion(t):
    """A signal that is known at any time, of about unit size."""
    return np.sin(2 * np.pi * 3.1 * t + 0.4) + 0.5 * np.sin(2 * np.pi * 7.3 * t)


def table(header, *columns, separator=","):
    """Text with every digit; shorter columns end in empty cells."""
    rows = [
        separator.join(f"{column[row]:.16g}" if row < len(column) else "" for column in columns)
        for row in range(max(map(len, columns)))
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


def wrap(values, per_line, form):
    return "".join(
        "".join(format(value, form) for value in values[at : at + per_line]) + "\n"
        for at in range(0, len(values), per_line)
    )


def codes(record):
    return [notice.code for notice in record.warnings]


def said(record):
    return " ".join(notice.message for notice in record.warnings)


def lvm(*segments, names="base\ttop"):
    """An LVM file at 500 Hz with no X column, from each segment's further tags and its (rows, 2) values."""
    text, start = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n", 0
    for tags, values in segments:
        tags = {"Channels": "2", "Delta_X": "0.002\t0.002", "X0": f"{start / 500}\t{start / 500}"} | tags
        text += "".join(f"{key}\t{value}\n" for key, value in tags.items()) + "***End_of_Header***\t\n"
        text += f"X_Value\t{names}\tComment\n" + "".join(f"\t{first}\t{second}\n" for first, second in values)
        start += len(values)
    return text
