// Below these, a page warns.

export const LOW_BATTERY_VOLTS = 3.5;
export const LOW_CARD_BYTES = 100e6;
