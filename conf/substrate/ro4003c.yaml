description: Rogers RO4003C
source: The maker's published design values
er: 3.55
tan_delta: 0.0027
er_frequency: 10GHz
