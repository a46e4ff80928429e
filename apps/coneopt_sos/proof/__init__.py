"""What backs an answer: bounds from Gram matrices, certificates, and curves to minus infinity."""
