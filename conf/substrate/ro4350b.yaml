description: Rogers RO4350B
source: The maker's published design values
er: 3.66
tan_delta: 0.0037
er_frequency: 10GHz
