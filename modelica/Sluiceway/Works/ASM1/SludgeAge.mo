within Sluiceway.Works.ASM1;
model SludgeAge
  extends Generic.SludgeAge(final n=13, final traits=water.traits);
  Water water(Q=waste.Q, T=waste.T, c=waste.c) "The waste sludge by name";
end SludgeAge;
