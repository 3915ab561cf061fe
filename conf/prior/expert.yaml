# For task=aging: two sentences, such as "90% reliable between 200 and 300" and
# "50% reliable around 500", or "85% to 95% reliable at 200" and "40% to 60% reliable at 300".
name: expert
says: ???         # [sentence, sentence]
overlap: null     # if they give no range: the chance that reliability rises with age, or max
components: null  # [a,b] gives this prior to those only; the rest take the default
