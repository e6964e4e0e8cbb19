/* Of the sensor, against that of the export. */
typedef struct {
    float factor, squared, inverse;
} skf_gain;
