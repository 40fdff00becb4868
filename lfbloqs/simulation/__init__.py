"""Compile any bloq to gates and run them on many basis states.

1. A bloq is flattened to a "program": an array with a row for each gate (`program`, `gates`).
2. What is not classical is rewritten as classical gates and signs, or refused (`classical`).
3. The inputs are cut into "planes": a plane holds one wire's bit for every input (`planes`).
4. Each gate is then one machine operation for 64 inputs (`kernel`).

`simulate` takes those steps, and `phases` lets it follow diagonal gates. `superposition` also
follows Hadamards and other rotations.

Three readers take a block encoding's matrix off its gates: `block` where Hadamards only open and
close its ancillas, `reflected` where it has a reflection in its middle, and `postselected` where
they interfere inside small boxes.
"""
