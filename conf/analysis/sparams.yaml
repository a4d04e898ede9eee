type: sparams
