within Sluiceway.Works.ASM2d;
model PrimaryTank
  extends Generic.PrimaryTank(final n=19, final traits=water.traits);
  Water water(Q=outlet.Q, T=outlet.T, c=outlet.c) "The clear water by name";
  Water underflow(Q=sludge.Q, T=sludge.T, c=sludge.c) "The sludge by name";
end PrimaryTank;
