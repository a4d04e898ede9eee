type: mixer
