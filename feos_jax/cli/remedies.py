"""The remedies of the command line, which are its flags."""

from feos_jax.io.remedies import Remedies

FLAGS = Remedies(
    option=lambda name: "--" + name.replace("_", "-"),
    skip_column="give --ignore {column!r}",
    unit_or_skip="give --unit {setting!r} or --ignore {column!r}",
    amount_unit_or_skip="give --unit composition=mol%, or --ignore {column!r}",
    drop_duplicate="remove one, or name it with --ignore",
    drop_duplicate_label="name one with --ignore",
    or_give_composition=", or give it as in --x H2O=0.9,CO2=0.1",
    or_give_conditions=" or in options like --T 500C",
    water_is_the_rest="give --balance H2O",
    settle_decimal_mark="give --decimal point or --decimal comma",
    settle_encoding="give --encoding",
    other_encoding="see --encoding",
    other_sheet="see --sheet",
    other_unit="see --unit",
    read_as_amount="see --column",
    name_gas="name the gas with --gas",
    choose_variable="say which, as in --at {example}",
    choose_side="give --phase liquid or --phase vapor",
    a_flash="`feos-jax flash`",
    uncertainties_are="--sigma is",
)
