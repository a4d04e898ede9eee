description: Rogers RT/duroid 5880
source: The maker's published design values
er: 2.2
tan_delta: 0.0009
er_frequency: 10GHz
