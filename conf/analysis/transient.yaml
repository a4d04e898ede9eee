type: transient
