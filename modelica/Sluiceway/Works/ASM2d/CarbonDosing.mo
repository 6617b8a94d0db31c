within Sluiceway.Works.ASM2d;
model CarbonDosing
  extends Generic.CarbonDosing(final n=19, final traits=water.traits);
  Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "The water after the dose, by name";
end CarbonDosing;
