"""The table schemas of a line plan: required columns, optional columns and header aliases."""

from ..io.columns import TableSchema, create_text_columns

TIMETABLE_SCHEMA = TableSchema(
    create_text_columns(line="", stop="", arrival="", departure=""),
    create_text_columns(going_to="", every="", departures=""),
)

TABLE_SCHEMAS = {
    "lines": TableSchema(
        create_text_columns(line="route", frequency="freq", stop="station", run="runtime minrun"),
        create_text_columns(
            max_run="runmax",
            dwell="dwelltime mindwell",
            max_dwell="dwellmax",
            turnaround="minturnaround",
            max_turnaround="turnaroundmax",
            aboard="",
            one_way="",
            mode="",
            via="",
            run_back="",
            max_run_back="",
            dwell_back="",
            max_dwell_back="",
            turns_into="",
        ),
    ),
    "demand": TableSchema(
        create_text_columns(from_="origin", to="destination", passengers="customers demand")
    ),
    "transfers": TableSchema(
        create_text_columns(station="stop"),
        create_text_columns(
            from_line="",
            coming_from="",
            to_line="",
            going_to="",
            time="transfertime",
            max_wait="",
            passengers="weight",
        ),
    ),
    "headways": TableSchema(
        create_text_columns(from_="", to="", headway="minutes"),
        create_text_columns(single_track="", crossing_margin="", run="runtime", via=""),
    ),
    "stations": TableSchema(
        create_text_columns(station="stop name"),
        create_text_columns(
            platforms="",
            tracks="",
            clearing_time="",
            loop="passingloop",
            overtaking="",
            siding="",
            latitude="lat",
            longitude="lon lng",
        ),
    ),
    "spacing": TableSchema(
        create_text_columns(lines=""), create_text_columns(from_="", to="", tolerance="")
    ),
    "couplings": TableSchema(
        create_text_columns(line="", with_="withline"),
        create_text_columns(from_="", to="", time="", headway=""),
    ),
    "pins": TableSchema(
        create_text_columns(line="", stop="station", departure="minute"),
        create_text_columns(going_to="towards"),
    ),
    "today": TableSchema(
        TIMETABLE_SCHEMA.required, [*TIMETABLE_SCHEMA.optional, *create_text_columns(platform="")]
    ),
    "settings": TableSchema(create_text_columns(setting="key", value="")),
}
