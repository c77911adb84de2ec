"""The one record of A, b, the loss, the penalty and λ, in real coordinates."""
