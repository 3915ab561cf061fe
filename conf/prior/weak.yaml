# For task=aging: vague about each component, whatever the unit of age.
name: weak
weight: 0.5       # as if this many passes and failures were seen at the first and last age tested
components: null  # [a,b] gives this prior to those only; the rest take the default
