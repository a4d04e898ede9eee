description: The TDA2030A audio power amplifier, as a macromodel.
source: Its data-sheet figures as Stanclik lists them in "Macromodels of integrated circuit audio power amplifiers" (1998).
type: full_amplifier
rated_supply: 36V
rated_power: 22W
rated_load: 4ohm
rated_gain: 20
quiescent_current: 50mA
bias_current: 0.2uA
offset_current: 0.02uA
offset_voltage: 2mV
current_limit: 3.5A
open_loop_gain: 31800
first_pole: 300Hz
second_pole: 2MHz
slew_rate: 8e6
c2: 30pF  # assumed
