/* The switch that each mutated kernel exports. The macros keep their operand's type, so vectors pass through too. */
#ifndef NONKEPLER_SWITCH_H
#define NONKEPLER_SWITCH_H

int mutant = -1;
unsigned char reached[MOST_SITES];

#define WRONG(site, x) ({ \
    __auto_type value_ = (x) * 1.0; \
    reached[site] = 1; \
    mutant < 3 * (site) || mutant > 3 * (site) + 2 ? value_ \
        : mutant == 3 * (site) ? -value_ : mutant == 3 * (site) + 1 ? value_ * 1.01 : value_ * value_; \
})
#define WRONG_EXPONENT(site, x) (reached[site] = 1, (x) + (mutant == 3 * (site) + 2))

#endif
