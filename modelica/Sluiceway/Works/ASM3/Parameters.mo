within Sluiceway.Works.ASM3;
record Parameters "Stoichiometry and kinetics of ASM3. Its T has no effect, as the water has its own."
  extends Sluiceway.Biology.ASM3Parameters;
end Parameters;
