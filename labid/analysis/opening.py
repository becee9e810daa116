"""Open a record together with the rig that it is analysed with."""

from dataclasses import replace
from os import PathLike

from labid.errors import RecordError
from labid.filling import fill_in
from labid.record import Record
from labid.rig import Rig, load_rig

RecordLike = Record | str | PathLike[str]
RigLike = Rig | str | PathLike[str]


def record_with_rig(record: RecordLike, rig: RigLike | None) -> tuple[Record, Rig]:
    """As `whole_record`, but as the model takes it: one input for the table, and nothing only recorded."""
    record, chosen = whole_record(record, rig)
    if (model := chosen.modelled) is chosen:
        return record, chosen
    from labid.analysis.table_sensors import with_fused_table  # it loads SciPy

    columns = chosen.modelled_columns
    record = with_fused_table(record, chosen)
    return replace(
        record,
        rig=model,
        values=record.values.take(columns, axis=1),
        names=tuple(record.names[column] for column in columns),
        units=tuple(record.units[column] for column in columns),
        full_scale=record.full_scale and tuple(record.full_scale[column] for column in columns),
    ), model


def whole_record(record: RecordLike, rig: RigLike | None) -> tuple[Record, Rig]:
    """Open a record if need be, with its columns in the order of the rig: the given one, or else its own."""
    chosen = None if rig is None else load_rig(rig)
    if not isinstance(record, Record):
        from labid.formats import open_record

        record = open_record(record, chosen)
    chosen = chosen or record.rig
    if chosen is None:
        raise RecordError(f"{record.label} does not say what was measured on what; give a rig with --rig")
    known = [name.casefold() for name in record.names]
    # A record that was opened with a rig has the names of its channels, but remembers their columns.
    sources = [(each.column or each.name).casefold() for each in record.rig.channels] if record.rig else known
    columns = []
    for channel in chosen.channels:
        asked = [(channel.column, sources), (channel.column, known), (channel.name, known)]
        found = [names.index(name.casefold()) for name, names in asked if name and name.casefold() in names]
        if not found or record.units[found[0]] != channel.si_unit:
            raise RecordError(
                f"{record.label} has no channel {channel.name!r} in {channel.si_unit}; "
                "open the file together with this rig, which converts and matches its columns"
            )
        columns.append(found[0])
    ordered = replace(
        record,
        rig=chosen,
        values=record.values if columns == list(range(len(known))) else record.values[:, columns],
        names=tuple(channel.name for channel in chosen.channels),
        units=tuple(channel.si_unit for channel in chosen.channels),
        full_scale=record.full_scale and tuple(record.full_scale[column] for column in columns),
    )
    ordered = fill_in(ordered, [record.names[column] for column in columns])
    return ordered, ordered.rig or chosen
