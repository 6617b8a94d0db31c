within Sluiceway.Works.ASM3;
model CarbonDosing
  extends Generic.CarbonDosing(final n=13, final traits=water.traits);
  Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "The water after the dose, by name";
end CarbonDosing;
