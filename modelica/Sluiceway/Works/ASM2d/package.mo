within Sluiceway.Works;
package ASM2d "The units with ASM2d, for nitrogen and phosphorus"
  model Mixer = Generic.Mixer(final n=19);
  model Splitter = Generic.Splitter(final n=19);
  model Pump = Generic.Pump(final n=19);
  model Bypass = Generic.Bypass(final n=19);
  model Blower = Generic.Blower;
end ASM2d;
