within Sluiceway.Works;
package Generic "Units for a biology of n components"
end Generic;
